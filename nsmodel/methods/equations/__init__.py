"""Methods for nonsmooth equations. They solve an MCP by finding a zero of its natural map."""
