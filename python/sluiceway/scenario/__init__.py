"""From a TOML file or an SSP package to a checked system of components."""
