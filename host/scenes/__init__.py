"""What each lane shows, and when."""
