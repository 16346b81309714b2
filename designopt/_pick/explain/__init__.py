"""`pick --explain`: for each limit and bound that holds the picked design back, what easing it would buy."""
