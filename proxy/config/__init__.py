"""From files and variables to one immutable `Config`.

    files, document, variables, environment   read the sources into a tree of text
    values, address, rule, template, secret   the small grammars inside that text
    model, upstream, scheme, tls, material    the settings, and the checks between them
    load, problems, watch                     put it together, report mistakes, notice changes

Everything is parsed here, so nothing can first turn out to be wrong while a request is waiting.
"""
