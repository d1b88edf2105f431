"""What all reports share: tables, JSON, CSV, the style of figures and safe saving."""
