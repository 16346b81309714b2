"""A program as a model: a study's table [model] says what to run, what to write for it and what to read back."""

from designopt._study.program.running import program_digests
from designopt._study.program.table import program_files, program_model, program_table, why_not_to_run

__all__ = ["program_digests", "program_files", "program_model", "program_table", "why_not_to_run"]
