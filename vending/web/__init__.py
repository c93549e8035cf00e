"""HTTP: each route parses, calls a service and replies."""
