"""The demo: a synthetic town on throwaway data. Nothing else imports this or the meter."""
