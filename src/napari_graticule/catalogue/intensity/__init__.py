"""Operations on grey levels and their histogram."""
