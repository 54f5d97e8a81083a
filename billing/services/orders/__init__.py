"""What is being bought: the catalogue, payment intents and coupons."""
