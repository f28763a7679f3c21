"""What it takes to run the user's code in another process, be it a child or a Ray worker."""
