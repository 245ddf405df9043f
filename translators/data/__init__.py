"""Reading and writing GDX files and spreadsheets as symbols, independently of any modelling language."""
