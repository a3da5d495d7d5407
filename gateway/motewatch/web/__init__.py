"""The page, the JSON API, the health route and the metrics."""
