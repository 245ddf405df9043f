"""Put files: `items` parses a put statement, `fields` formats each item, and `pages` lays out the text."""
