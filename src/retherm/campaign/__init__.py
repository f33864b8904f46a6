"""Private. The config of a campaign, where its files go, and one function for each rule."""
