"""The versioned store: schema, migrations, publishing and queries."""
