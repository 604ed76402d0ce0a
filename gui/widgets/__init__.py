"""Controls, layout helpers and text formatting that several screens share."""
