"""Code that is shared by more than one family of methods."""
