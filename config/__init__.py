"""What a site is: the schema of the site file, its loader and the bundled examples."""
