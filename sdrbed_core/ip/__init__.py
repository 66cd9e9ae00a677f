"""Real IP traffic: network namespaces, TUN devices, and the datagrams that pass through them."""
