"""Looking at customers, booking them and ending their bookings."""
