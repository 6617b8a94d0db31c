"""A live plant, through its OPC UA server."""
