from tests.promises.books import migrated_books, old_books  # noqa: F401
