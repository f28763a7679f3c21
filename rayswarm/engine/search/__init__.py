"""The search itself: a coordinator, groups of subswarms, and the messages between them."""
