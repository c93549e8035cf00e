"""The JSON API for tills and billing systems."""
