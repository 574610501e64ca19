"""Opening the pickles of releases 0.1 (format 1) and 0.2 (format 2).

Such pickles name private classes by their modules, and hold whatever attributes those had.
``skgrowth/__init__.py`` installs the hooks in ``names``. Nothing else imports from here,
and nothing more is imported until an old pickle is opened.
"""
