"""The one way in for text files, quantities and tables. What is ambiguous is refused, never guessed."""
