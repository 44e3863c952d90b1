function write_text(name, text)
file = fopen(name, 'w');
bytes = unicode2native(text, 'UTF-8');
if file < 0 || fwrite(file, bytes) ~= numel(bytes) || fclose(file) ~= 0
    error('noisestab:failed', 'The file %s cannot be written.', name);
end
end
