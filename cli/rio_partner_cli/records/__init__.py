"""Reading a customer's records, and showing them to people."""
