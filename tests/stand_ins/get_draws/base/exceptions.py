class NoBestVersionsException(Exception):
    pass
