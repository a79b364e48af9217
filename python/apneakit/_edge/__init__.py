"""Networks that compute the same bits as they will on the device."""
