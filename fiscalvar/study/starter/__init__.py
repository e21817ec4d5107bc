"""The choices behind `fiscalvar init`: which columns to use, and which schemes they allow."""
