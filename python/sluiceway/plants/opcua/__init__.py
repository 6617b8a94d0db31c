"""A live plant, through its OPC UA server.

`keys` has the scenario's keys, and `plant` the component that reads tags and sends moves. `limits` keeps the
moves within their bounds and rates. `link` is the connection: it alone needs the optional asyncua, so the
others import it only when a live plant is built.
"""
