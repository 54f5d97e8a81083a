"""The running server: its processes, start-up checks, probes, schema and error pages."""
