"""Alembic migrations. A released one never changes; files are named 0001_what.py."""
