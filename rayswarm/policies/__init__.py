"""What passes between subswarms."""
