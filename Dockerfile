# docker build -t dwr-fenicsx .
# docker run --rm -v "$PWD":/data dwr-fenicsx dwr-fenicsx new rotating_cone
# The FEniCS project's image brings dolfinx, PETSc, MPI, ADIOS2 and a C compiler.
FROM dolfinx/dolfinx:v0.11.0

WORKDIR /opt/dwr-fenicsx
COPY pyproject.toml README.md LICENSE ./
COPY dwr_fenicsx dwr_fenicsx
# The first command installs this folder, which has no version to pin.
# hadolint ignore=DL3013
RUN python3 -m pip install --no-cache-dir ".[checkpoint]" \
    && python3 -m pip install --no-cache-dir --no-deps io4dolfinx==2.2.0 fenicsx-compat==0.4.0
# Gmsh meshes CAD files. Its wheel is for x86-64 only, so the image's own build comes first.
# hadolint ignore=DL3008,DL3013
RUN python3 -c "import gmsh" || { apt-get update \
    && apt-get install -y --no-install-recommends \
        libglu1-mesa libxcursor1 libxft2 libxinerama1 libgl1 libgomp1 \
    && rm -rf /var/lib/apt/lists/* \
    && python3 -m pip install --no-cache-dir ".[cad]"; }

WORKDIR /data
CMD ["dwr-fenicsx", "--help"]
