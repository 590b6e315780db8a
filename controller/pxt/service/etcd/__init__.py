"""State that several controllers share in etcd, and the election of the one that may write."""
