"""Built-in versions of the programs that scripts call to convert data. No external program is ever run."""
