# The `sam` of a shell that has sourced `activate`. shell.py sets its variables above this text.
#
# `sam build` makes a layer for Lambda's Python, which the emulator cannot run. So `sam deploy` builds the
# project again for this machine, in the sandbox's folder. The checkout never holds that build.

case " $* " in
    *" -h "* | *" --help "* | *" -t "* | *" --template"*) exec "$python" -I -m samcli "$@" ;;
    " deploy "*) shift ;;
    *) exec "$python" -I -m samcli "$@" ;;
esac

# Whatever the shell has set since, what is built here must go to the emulator.
. "$box/activate"
build=$box/redeploy/build
PATH="$(dirname "$python"):$PATH" RIO_PARTNER_LAYER_TARGET=host \
    "$python" -I -m samcli build --build-dir "$build" || exit

case " $* " in
    *" --config-env"*) set -- --config-file "$PWD/samconfig.toml" "$@" ;;
    *) set -- --stack-name "$RIO_PARTNER_STACK" --capabilities CAPABILITY_IAM --resolve-s3 \
        --parameter-overrides file://parameters.yaml "RioTokenUrl=$token_url" "RioApiBaseUrl=$api_base_url" \
        --no-fail-on-empty-changeset "$@" ;;
esac
exec "$python" -I -m samcli deploy --template-file "$build/template.yaml" "$@"
