function name = absolute_path(name)
%ABSOLUTE_PATH The program's config lies elsewhere, and it must not take a name for an option.
if ~noisestab.internal.is_text(name)
    error('noisestab:badInput', 'Expected the name of a file, but got a %s.', class(name));
end
name = char(name);
if strncmp(name, '~/', 2)
    name = [getenv('HOME'), name(2:end)];
elseif ~strncmp(name, '/', 1)
    name = [pwd(), '/', name];
end
end
