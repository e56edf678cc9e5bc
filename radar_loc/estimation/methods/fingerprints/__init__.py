"""Localization from the carrier phases of AM towers, after Elbes, Alkhatib, Al-Fuqaha and Qadir."""
