"""Parsing a file into statements: dollar control, tokens, declarations and the parser."""
