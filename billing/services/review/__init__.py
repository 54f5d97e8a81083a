"""Staff's decisions about the items in the review queue."""
