"""Upper bounds on the manager's gain. They use a contract's structure; the search does not."""
