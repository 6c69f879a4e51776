"""Drawing a person from their own key pictures (HeadOn 5 and 6)."""
