-- Run once, when the volume is new. The site may do what an analyst may, and no more.
\getenv password SITE_DATABASE_PASSWORD
CREATE ROLE smallarea_analyst NOLOGIN;
CREATE ROLE site LOGIN PASSWORD :'password' IN ROLE smallarea_analyst;
