"""The default policy under `links: any`: neighbours by listening, and routes by link quality."""
