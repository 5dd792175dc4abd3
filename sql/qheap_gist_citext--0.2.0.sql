\echo Use "CREATE EXTENSION qheap_gist_citext CASCADE" to load this file. \quit

CREATE OPERATOR CLASS citext_ops DEFAULT FOR TYPE citext USING qheap_gist AS
    FUNCTION 1 (citext, citext) qheap_text_encoding(internal),
    OPERATOR 18 =, OPERATOR 19 <>;
