"""Taking a scenario elsewhere: controllers as FMUs, systems as SSP packages, and plants as servers."""
