name: Multiverse Notebook
description: Searches a compose system for bugs in a deterministic VM, and uploads findings that replay exactly.
branding: { icon: git-branch, color: purple }

inputs:
  system:
    description: The compose file, or its folder.
    default: .
  duration:
    description: How long to search after set-up, such as 90s or 1h30m.
    default: 10m
  seed:
    description: Another seed gives other histories.
    default: "0"
  fail-fast:
    description: Whether to stop at the first broken property.
    default: "false"
  with-images:
    description: Whether each finding holds the images and all bound files, secrets included.
    default: "false"
  queue:
    description: The URL of a Redis whose workers run the search.
    default: ""
  artifact:
    description: The name of the uploaded reports and findings. Each search in a workflow needs its own.
    default: multiverse

outputs:
  folder:
    description: The folder of report.html, report.json, junit.xml and the findings.
    value: ${{ steps.plan.outputs.folder }}

runs:
  using: composite
  steps:
    - id: plan
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/scripts/action.sh" plan

    - id: cache
      uses: actions/cache/restore@v4
      with:
        key: ${{ steps.plan.outputs.key }}
        path: ${{ steps.plan.outputs.cached }}

    - if: steps.cache.outputs.cache-hit != 'true'
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/scripts/action.sh" prepare
      env:
        MULTIVERSE_CACHE: ${{ steps.plan.outputs.cache }}

    # The cache is saved before the search puts the project's images and secrets in it, since pull requests can read it.
    - if: steps.cache.outputs.cache-hit != 'true' && steps.plan.outputs.fresh == 'true'
      uses: actions/cache/save@v4
      with:
        key: ${{ steps.plan.outputs.key }}
        path: ${{ steps.plan.outputs.cached }}

    - id: search
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/scripts/action.sh" search
      env:
        MULTIVERSE_CACHE: ${{ steps.plan.outputs.cache }}
        MULTIVERSE_ACTION_FOLDER: ${{ steps.plan.outputs.folder }}
        INPUT_SYSTEM: ${{ inputs.system }}
        INPUT_DURATION: ${{ inputs.duration }}
        INPUT_SEED: ${{ inputs.seed }}
        INPUT_FAIL_FAST: ${{ inputs.fail-fast }}
        INPUT_WITH_IMAGES: ${{ inputs.with-images }}
        INPUT_QUEUE: ${{ inputs.queue }}

    - if: always() && steps.plan.outcome == 'success'
      uses: actions/upload-artifact@v4
      with:
        name: ${{ inputs.artifact }}
        path: ${{ steps.plan.outputs.folder }}
