"""What a station's surroundings and its healthy satellites do to the chip shape."""

from sqm.site.sites import DEFAULT_SITE, IDEAL, SITES, Site

__all__ = ["DEFAULT_SITE", "IDEAL", "SITES", "Site"]
