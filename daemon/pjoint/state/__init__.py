"""The journal, its tables and its migrations. All the SQL is here."""
