"""The likelihood of groups that share a frailty."""
