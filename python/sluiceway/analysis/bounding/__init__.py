"""`sluiceway bound`: the least cost that perfect foresight reaches."""
