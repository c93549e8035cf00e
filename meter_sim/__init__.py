"""A simulated keypad meter. It holds its own key and never talks to the server."""
