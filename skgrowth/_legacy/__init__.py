"""Opening the pickles of releases 0.1 (format 1) and 0.2 (format 2).

Those named private classes by their modules, and held whatever attributes they had. The
package's top installs the hooks in ``names``. Nothing else imports from here, and nothing
more is imported until an old pickle is opened.
"""
