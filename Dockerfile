# docs/install.md says how to run this. BASE must be a Debian or Ubuntu with Node.js 20.19 or later.
ARG BASE=node:20-bookworm-slim

FROM --platform=linux/amd64 $BASE AS build
# gcc is for the guest. The rest is for SQLite, should its prebuilt form be out of reach.
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev g++ make python3

WORKDIR /package
COPY package.json package-lock.json ./
RUN npm pkg delete scripts && npm ci --omit=dev --ignore-scripts && JOBS=max npm rebuild better-sqlite3 \
 && rm -rf node_modules/better-sqlite3/deps node_modules/better-sqlite3/build/Release/obj*

WORKDIR /checkout
COPY package.json package-lock.json ./
RUN npm ci --include=dev --ignore-scripts
COPY . .
RUN npm pack && tar -xzf multiverse-notebook-*.tgz -C / && chmod -R a+rX /package

FROM --platform=linux/amd64 $BASE
# With the decompressors, c++filt and bubblewrap in the image, a container without a network need not fetch them.
RUN apt-get update && apt-get install -y --no-install-recommends binutils bubblewrap bzip2 ca-certificates tini xz-utils zstd \
 && rm -rf /var/lib/apt/lists/*
COPY --from=build /package /opt/multiverse-notebook
# New volumes take the mode of these folders, which lets --user name anyone.
RUN ln -s /opt/multiverse-notebook/bin/multiverse.js /usr/local/bin/multiverse && mkdir -m 1777 /data /cache /work

ENV MULTIVERSE_HOME=/data MULTIVERSE_CACHE=/cache MULTIVERSE_LISTEN=0.0.0.0 HOME=/tmp
VOLUME /data /cache
WORKDIR /work
USER 1000:1000
EXPOSE 7420
ENTRYPOINT ["tini", "--", "multiverse"]
CMD ["serve"]
