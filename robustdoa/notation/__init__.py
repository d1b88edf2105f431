"""What users type: specs, options and quantities with units."""
