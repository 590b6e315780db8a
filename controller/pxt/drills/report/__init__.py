"""Results for people and for other programs: text, CSV, JUnit and HTML."""
