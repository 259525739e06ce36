FROM debian:13-slim AS build
COPY . /src
RUN /src/scripts/package

FROM debian:13-slim
COPY --from=build /src/build-package/causeway_*.deb /tmp/
# The user has a fixed number, so that a volume keeps its owner from one image to the next.
RUN groupadd --gid 456 causeway \
    && useradd --system --uid 456 --gid 456 --home-dir /var/lib/causeway causeway \
    && apt-get update \
    && apt-get install --yes --no-install-recommends /tmp/causeway_*.deb tzdata \
    && install -d -o causeway -g causeway -m 700 /var/lib/causeway \
    && rm -rf /tmp/causeway_*.deb /var/lib/apt/lists/*
USER 456:456
VOLUME /var/lib/causeway
ENTRYPOINT ["causeway"]
CMD ["run"]
