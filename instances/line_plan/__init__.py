"""Line plans: spreadsheets of lines, infrastructure and rules, converted to periodic networks."""
