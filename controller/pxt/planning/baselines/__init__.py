"""The schemes that trails are compared with."""
