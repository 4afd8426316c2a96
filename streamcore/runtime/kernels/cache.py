"""numba's disk cache, changed for images and shared installations."""

from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache


def _cache_class(locators: list[Any], **changes: Any) -> Any:
    """A kernel's name has a hash of its sources. So the time of its file, which an image's layers round, is ignored."""
    changed = [type(one.__name__, (one,), {"get_source_stamp": lambda _: 0, **changes}) for one in locators]
    implementation = type("CacheImpl", (CompileResultCacheImpl,), {"_locator_classes": changed})
    return type("Cache", (FunctionCache,), {"_impl_class": implementation})


_LOCATORS = CompileResultCacheImpl._locator_classes

# The first place that can be written: NUMBA_CACHE_DIR, beside the package, or the user's cache folder.
WritableCache = _cache_class(_LOCATORS)
# The first of those, even if it is read-only. numba would pass it over, and compile again what is there.
InstalledCache = _cache_class(_LOCATORS[:2], ensure_cache_path=lambda _: None)
