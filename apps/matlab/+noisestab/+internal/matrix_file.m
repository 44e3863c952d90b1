function name = matrix_file(matrix, folder)
%MATRIX_FILE Saves every bit of a matrix. A name stands for the user's own file.
if noisestab.internal.is_text(matrix)
    name = noisestab.internal.absolute_path(matrix);
    return
end
if ~(isnumeric(matrix) || islogical(matrix)) || ~ismatrix(matrix)
    error('noisestab:badInput', ...
        'Expected a matrix, but got a %s of size %s. Turn a tf or zpk model into an ss model first.', ...
        class(matrix), mat2str(size(matrix)));
end
value = full(double(matrix));
name = [tempname(folder), '.mat'];
save(name, 'value', '-v6');
end
