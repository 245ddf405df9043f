"""The price level of an economy."""
