"""Tables, migrations, the transaction and its locks."""
