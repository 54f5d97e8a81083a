# This file and compose.yaml have not been run under a Docker engine; see docs/operations.md.
FROM python:3.11-slim
ENV PYTHONUNBUFFERED=1 PIP_NO_CACHE_DIR=1 DATA_DIR=/data

COPY requirements/base.txt /src/requirements/
RUN pip install --requirement /src/requirements/base.txt
COPY . /src
RUN pip install --no-deps /src \
    && useradd --system --no-create-home tokentill \
    && install -d -o tokentill /data

USER tokentill
WORKDIR /data
EXPOSE 8000
CMD ["tokentill", "serve", "--host", "0.0.0.0"]
