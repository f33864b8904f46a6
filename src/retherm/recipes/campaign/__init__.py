"""Private. A campaign: four starts of one fine ensemble, beside a conventional stream."""
