"""Registration and matching: finding where one image lies in another."""
