"""The notes that say what a reader had to assume. They are fixed texts, since files count them."""

NO_DBZ0 = "reflectivity is not calibrated: the source gives no dbz0, so a default stands in (--dbz0)"
NO_SITE = "the site is not known (--latitude-deg, --longitude-deg, --altitude-m)"
NO_NOISE = (
    "the source gives no noise, so it is estimated from the samples; where echo fills a radial, "
    "reflectivity is not calibrated and reads low (--noise-h-dbm, --noise-v-dbm)"
)
