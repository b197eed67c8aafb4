"""From a user's frame to `Data`, through a `Schema`."""
