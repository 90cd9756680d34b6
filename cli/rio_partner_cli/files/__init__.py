"""The ledger of a customer's files: reading it, showing it, and orders about single files."""
